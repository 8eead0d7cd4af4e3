"""The bit-true datapath of a linear FIR canceller, and the same circuit in C and Verilog."""
