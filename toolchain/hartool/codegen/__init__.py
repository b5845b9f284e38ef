"""From a model to a bundle of C."""
