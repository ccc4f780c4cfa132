"""How alike stations vary: the paper's canonical correlations and clusters, and links."""
