"""The No-U-Turn sampler, on a compiled copy of the random-score model's log-density."""
