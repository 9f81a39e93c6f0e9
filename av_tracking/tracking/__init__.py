"""Random-finite-set filters, with their motion and sensor models."""
