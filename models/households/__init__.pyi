from .graphs import random_shares as random_shares
