"""Instance generators, the benchmark runner, statistics, tuning and clusters."""
