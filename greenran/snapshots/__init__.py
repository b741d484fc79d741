"""`greenran solve`: a file of channels, decided snapshot by snapshot."""
