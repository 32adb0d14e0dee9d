"""What every model shares: the protocol, options, the adapter of users' classes, wrappers."""
