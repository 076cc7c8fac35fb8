"""The C library in ns-3's nodes, tuned in a closed loop. docs/benchmarks.md explains the method."""
