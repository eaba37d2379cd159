"""The wire format of myovel. The same files run on the board and on the host."""
