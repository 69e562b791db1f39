import pandas as pd


def simulate_market(seed: int = 0) -> pd.DataFrame:
    raise NotImplementedError
