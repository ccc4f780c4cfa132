"""One station: its basis, specification, numerical kernels and fitted result."""
