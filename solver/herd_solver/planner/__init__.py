"""From a problem to a judged plan: by descent, by IPOPT, in a hurry, or by resting."""
