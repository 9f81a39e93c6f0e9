"""The multi-target filters: GLMB, PMBM and SMC-PHD."""
