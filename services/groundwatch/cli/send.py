def send() -> None:
    raise NotImplementedError
