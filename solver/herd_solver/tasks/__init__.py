"""What each driver does, and the goals and terms that follow from that."""
