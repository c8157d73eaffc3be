"""Progress bars."""

from tqdm import tqdm


class Bar(tqdm):
    monitor_interval = 0  # tqdm would otherwise leave a thread behind
