"""Speed and memory, each beside a yardstick from the same run. docs/benchmarks.md explains the methods."""
