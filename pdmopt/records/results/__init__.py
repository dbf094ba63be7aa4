"""Tables that hold results of other tools, and open spare orders."""
