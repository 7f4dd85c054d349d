"""The Informer's layers: in torch for training, and compiled by numba for scoring."""
