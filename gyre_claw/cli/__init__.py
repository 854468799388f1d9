"""The `gyre-claw` command. Nothing heavy is imported until a subcommand runs."""
