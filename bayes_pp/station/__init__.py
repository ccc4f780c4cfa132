"""The paper's model of one replicated point process, and everything that fits it."""
