"""The No-U-Turn sampler, on the compiled log-density."""
