"""Reproductions of published results, and benchmarks. Run each as `python -m experiments.NAME`."""
