"""The rest gate, which holds the last answer while the wearer is still: its rule on the host, and its C."""
