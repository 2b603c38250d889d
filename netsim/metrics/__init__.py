"""What is measured: each flow's QoS, energy, the tables and the traces."""
