"""How work runs: compiled kernels, threads, memory and the cluster. No geostatistics."""
