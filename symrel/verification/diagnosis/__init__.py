"""Why a claim is wrong, found by methods that know nothing of the paper."""
