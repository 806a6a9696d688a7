"""The simulated world of a scenario: its herd, its vehicles and its sensor."""
