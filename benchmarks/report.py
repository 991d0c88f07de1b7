BUILDS = {"compiled": {"SMPPSTACK_PURE": "0"}, "pure": {"SMPPSTACK_PURE": "1"}}


def show(work: str, figure: str, target: str = "", is_met: bool | None = None) -> None:
    print(
        f"{work:56}{figure:46}{target:12}{'' if is_met is None else 'met' if is_met else 'MISSED'}",
        flush=True,
    )
