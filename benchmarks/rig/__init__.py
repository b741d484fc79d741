"""What the wire's benchmarks and tests share: a server process, sample reports and mutations."""
