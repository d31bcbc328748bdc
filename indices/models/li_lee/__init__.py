"""Li and Lee's model of a population within a group, fitted or as the Dutch actuarial association publishes it."""
