"""Routes through a network that visit one instance of each function."""
