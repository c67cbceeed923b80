"""Where samples come from: the serial port, recordings and the simulator."""
