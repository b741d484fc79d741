"""`greenran solve`: decide channels from a file."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, format_filename

from protocol.errors import InputError

_FILE, _NETWORK, _METHOD = "The file", "The network: one value for all, or a list with commas", "The method"


def _listed(text: str, default: str) -> Any:
    return Option(metavar="LIST", help=text, show_default=default, rich_help_panel=_NETWORK)


def _picked(text: str) -> Any:
    return Option(metavar="PICK", help=text, show_default="all", rich_help_panel=_FILE)


def solve(
    file: Annotated[
        Path, Argument(metavar="FILE", help="Channels from NumPy or MATLAB, or as HDF5 or NetCDF.")
    ],
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write the decisions and beams, as .npz or .mat.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an existing result.")] = False,
    variable: Annotated[
        str | None, Option(metavar="NAME", help="The channel's variable.", rich_help_panel=_FILE)
    ] = None,
    axes: Annotated[
        str | None,
        Option(
            metavar="ORDER",
            help="Of time, subbands, users and antennas: tfkn, knt, nk...",
            rich_help_panel=_FILE,
        ),
    ] = None,
    conjugate: Annotated[
        bool, Option("--conjugate", help="The file holds the h of y = h^H x.", rich_help_panel=_FILE)
    ] = False,
    snapshots: Annotated[str | None, _picked("Those to decide, such as 0, :10 or ::5.")] = None,
    subbands: Annotated[str | None, _picked("Those to take, such as 0 or ::4.")] = None,
    users: Annotated[str | None, _picked("Those to take, such as :10 or 0,5,9.")] = None,
    antennas: Annotated[str | None, _listed("Each RRH's antennas.", "the file's")] = None,
    max_power_w: Annotated[str | None, _listed("Each RRH's limit on radiated power.", "1")] = None,
    efficiency: Annotated[str | None, _listed("Each RRH's amplifier efficiency.", "0.25")] = None,
    static_power_w: Annotated[
        str | None, _listed("What each RRH's sleep saves.", "the file's, or 5.6")
    ] = None,
    chain_power_w: Annotated[str | None, _listed("What each unmuted antenna draws.", "0")] = None,
    fronthaul_bps: Annotated[str | None, _listed("What each RRH's link can carry.", "no limit")] = None,
    bandwidth_hz: Annotated[
        float | None,
        Option(metavar="HZ", help="Of the whole band, for rates and links.", rich_help_panel=_NETWORK),
    ] = None,
    group: Annotated[
        str | None, _listed("A multicast group for every user.", "the file's, or unicast")
    ] = None,
    group_size: Annotated[
        int | None,
        Option(min=1, max=256, metavar="USERS", help="Or group them in order.", rich_help_panel=_NETWORK),
    ] = None,
    sinr_db: Annotated[str | None, _listed("Each user's SINR target.", "4")] = None,
    rate_bps: Annotated[str | None, _listed("Or each user's rate.", "none")] = None,
    max_sinr_db: Annotated[str | None, _listed("The most SINR that counts on a subband.", "30")] = None,
    noise_w: Annotated[str | None, _listed("Each user's noise power.", "1")] = None,
    priority: Annotated[str | None, _listed("Each user's weight in admission.", "1")] = None,
    method: Annotated[
        str, Option(help="Such as auto, exact, reweighted or all-on.", rich_help_panel=_METHOD)
    ] = "auto",
    backend: Annotated[str, Option(help="native or scs.", rich_help_panel=_METHOD)] = "native",
    p: Annotated[float, Option("--p", help="The norm's exponent, in (0, 1].", rich_help_panel=_METHOD)] = 1.0,
    seed: Annotated[int, Option(help="Seeds the randomisation.", rich_help_panel=_METHOD)] = 0,
    time_limit_s: Annotated[
        float | None, Option(metavar="SECONDS", help="For each snapshot.", rich_help_panel=_METHOD)
    ] = None,
) -> None:
    """Decide admission, sleep and beams for each snapshot in a file of channels.

    Example: greenran solve city.npz --group-size 2 --sinr-db 10 --noise-w 1e-12 --out beams.npz
    """
    if group is not None and group_size is not None:
        raise InputError("give --group or --group-size, not both")

    from controller.settings import Settings
    from greenran import Decision
    from greenran.snapshots import options, table
    from greenran.snapshots.deciding import decide
    from greenran.snapshots.result import check_result_path, write_result
    from simulator.files.channels import read_channels

    settings = Settings(method=method, backend=backend, p=p, seed=seed)
    if out:
        check_result_path(out, file, overwrite)
    counts, groups = options.parse_integers("antennas", antennas), options.parse_integers("group", group)
    channels = read_channels(
        file,
        variable,
        axes,
        conjugate,
        antennas=counts,
        group=groups,
        snapshots=snapshots,
        subbands=subbands,
        users=users,
    )
    case = options.make_case(
        channels,
        group_size,
        bandwidth_hz,
        antennas=antennas,
        group=group,
        max_power_w=max_power_w,
        efficiency=efficiency,
        static_power_w=static_power_w,
        chain_power_w=chain_power_w,
        fronthaul_bps=fronthaul_bps,
        rate_bps=rate_bps,
        sinr_db=sinr_db,
        max_sinr_db=max_sinr_db,
        noise_w=noise_w,
        priority=priority,
    )

    decisions: list[Decision] = []
    decided = decide(case, channels.h, settings, time_limit_s)
    for index, decision in zip(channels.picked.snapshots.tolist(), decided, strict=True):
        if not decisions:  # a method that refuses the network does so before anything is printed
            print(f"{format_filename(file)}, {table.file_text(channels, case)}, method {method}")
            print(table.settings_text(case), *table.notes(channels, case), "", table.HEADER, sep="\n")
        decisions.append(decision)
        print(table.row(index, decision), flush=True)
    if len(decisions) > 1:
        print(table.mean_row(decisions))
    if hint := table.nobody_hint(case, channels.h, decisions):
        print(hint)
    if out:
        write_result(out, case, settings, channels.picked, decisions)
        print("Wrote", format_filename(out))
