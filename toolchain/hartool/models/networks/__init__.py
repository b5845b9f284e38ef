"""Networks, trained in PyTorch. Importing these modules needs the `nn` extra; running a trained one does not."""
