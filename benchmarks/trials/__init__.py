"""Closed loops over herds, fields, sensors and vehicles, on plants that are not the planner's."""
