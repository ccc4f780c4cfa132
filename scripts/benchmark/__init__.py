"""Our engines and their rivals, on the same stations in one run."""
