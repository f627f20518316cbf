"""What every layer uses: errors, checks of arguments, array types, compiling, interrupts and the deadline."""
