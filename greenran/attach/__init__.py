"""How a Python program attaches to the controller: `Controller` in its own process, `Client` by socket."""
