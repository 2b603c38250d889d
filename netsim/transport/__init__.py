"""What lies between a traffic source and its bearer: TCP, pacing, replies and feedback."""
