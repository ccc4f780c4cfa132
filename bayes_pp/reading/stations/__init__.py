"""Which station each row belongs to: ids, names, places, depots, merging and station lists."""
