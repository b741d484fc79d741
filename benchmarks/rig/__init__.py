"""What benchmarks and tests share: cases, baselines, releases, runs, a server process and sample reports."""
