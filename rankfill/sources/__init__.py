"""One dataset from many files or partitions, read where they lie, by a cluster if there is one."""
