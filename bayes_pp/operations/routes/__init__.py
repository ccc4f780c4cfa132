"""Routes for the vans that move bikes between stations."""
