def show(work: str, figure: str, target: str = "", is_met: bool | None = None) -> None:
    print(
        f"{work:48}{figure:44}{target:12}{'' if is_met is None else 'met' if is_met else 'MISSED'}",
        flush=True,
    )
