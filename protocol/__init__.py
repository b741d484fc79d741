"""What the simulator and the controller share: messages, their codec, sockets and trace files."""
