"""The JSON of requests and answers, and its conversion to and from the solver's types."""
