"""The `informer` detector. Only `attention`, `network` and `descent` import torch, and only training imports them."""
