"""`ms-ar`: the Markov-switching autoregression."""
