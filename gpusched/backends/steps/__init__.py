"""Steps that one individual takes, written once for the CPU, the GPU and the simulator."""
