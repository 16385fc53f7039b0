"""What compiled code is built on."""
