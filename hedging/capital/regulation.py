"""Every regulatory number, once, beside its article of Delegated Regulation (EU) 2015/35."""

LONGEVITY_SHOCK = 0.80  # Art. 138
