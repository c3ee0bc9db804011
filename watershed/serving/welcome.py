def welcome(address: str) -> str:
    return f"Watershed is at {address}/"
