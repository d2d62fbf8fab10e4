"""How a job advances the machines, in code that compiles for any target."""
