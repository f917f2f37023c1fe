"""SPI from a PC, through a bridge that runs its stock firmware."""
