"""An extreme learning machine whose hidden layer a grey wolf optimiser searches (Abdelghafar et al., 2019)."""
