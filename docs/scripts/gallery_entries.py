"""What the gallery says and draws for each ready scenario."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Entry:
    """One scenario of the gallery.

    Args:
        name: The scenario, as `netsim list` names it.
        question: What the scenario finds out.
        options: The options of `netsim run` that make the run small enough for the gallery.
        panels: What to draw: a metric for `report.curves`, or "cdf " and a column for `report.cdf`.
    """

    name: str
    question: str
    options: str
    panels: tuple[str, ...] = ("satisfaction", "throughput_bps")


SECTIONS = {
    "Rate targets over time": [
        Entry(
            "quickstart",
            "How many web users can one cell keep at a MOS of 4, with TRMEC and with its rivals?",
            "--set ues=30,90,150 --drops 3",
        ),
        Entry(
            "temporal_load",
            "How do load and the MOS target change the share of UEs that TRMEC, RMEC, ATES and ASC satisfy?",
            "--set ues=30,90,150 --set mos=4.4 --set duration_s=0.3 --drops 3",
        ),
        Entry(
            "temporal_quota",
            "What do those schedulers deliver if only 80% or 90% of the UEs have to be satisfied?",
            "--set ues=30,90,150 --set satisfy=0.8 --set duration_s=0.3 --drops 3",
        ),
        Entry(
            "temporal_antennas",
            "How much does a 4 × 4 array at the base station help those schedulers, compared with one antenna?",
            "--set ues=110 --set duration_s=0.3 --drops 3",
        ),
        Entry(
            "temporal_two_services",
            "How do TRMEC and RMEC share a cell between two video services, each with its own quota?",
            "--set satisfy=80/100,100/80,100/100 --set duration_s=0.3 --drops 3",
        ),
        Entry(
            "pace_load",
            "What do Pace and PacePower deliver compared with TRMEC, as the cell fills?",
            "--set ues=30,70,110 --set duration_s=0.2 --drops 3",
        ),
        Entry(
            "fairness",
            "How much throughput does it cost to share the spare capacity fairly, once the targets are met?",
            "--drops 5",
            ("throughput_bps", "jain"),
        ),
        Entry(
            "multicell",
            "Do rate targets still hold over 21 cells, with interference, delayed CQI and HARQ?",
            "--set ues=10 --set duration_s=0.5 --drops 3",
        ),
    ],
    "Traffic and quality of experience": [
        Entry(
            "cbr_load",
            "How many streams of 1 Mbit/s can a cell deliver within a delay budget of 50 ms?",
            "--set duration_s=1 --drops 3",
            ("satisfaction", "delay_p95_s"),
        ),
        Entry(
            "mixed_cell",
            "Which scheduler satisfies the most users when voice, games, video, downloads and browsing share a cell?",
            "--drops 3",
        ),
        Entry(
            "video_streaming",
            "How does the scheduler change the opinion score and the rate of adaptive video?",
            "--set ues=12 --set duration_s=20 --scheduler Pace,ProportionalFair,MaxRate --drops 2",
            ("cdf mos", "cdf rate_bps"),
        ),
        Entry(
            "xr_capacity",
            "How many XR users can a 100 MHz cell serve, if each needs 99% of its frames within 10 ms?",
            "--set ues=8,12,16 --drops 3",
            ("satisfaction", "packet_loss"),
        ),
        Entry(
            "suite",
            "How do the built-in schedulers rank on the ten cases of `netsim compare`?",
            "--set case=light,overload,timespan --scheduler Pace,PF,MinRate --drops 3",
        ),
    ],
    "The uplink": [
        Entry(
            "uplink_load",
            "How many uploads can one sector keep at their rate, under the adapted schedulers and their rivals?",
            "--set ues=30,45,60 --drops 3",
        ),
        Entry(
            "uplink_power",
            "How does the received power trade a network's uplink rate against that of its weakest UEs?",
            "--set alpha=0.8 --set received_dbm=-115,-105,-95 --drops 2",
            ("throughput_bps", "rate_p5_bps"),
        ),
        Entry(
            "uplink_tdd",
            "Which TDD pattern serves both cameras and downloads?",
            "--set duration_s=1 --drops 3",
            ("uplink_bps", "satisfaction"),
        ),
    ],
    "Small cells and several carriers": [
        Entry(
            "range_expansion",
            "How much bias towards picos lifts the weakest UEs' rate, if the macros blank half of their subframes?",
            "--set blank=0.5 --drops 3",
            ("rate_p5_bps", "throughput_bps"),
        ),
        Entry(
            "lte_and_nr",
            "How many UEs get their rate from LTE alone, from NR alone, from the better one, and from both?",
            "--drops 3",
        ),
        Entry(
            "small_cells",
            "How many users can LTE macros at 800 MHz carry, with NR small cells in one of four hotspots?",
            "--set small_cells=1 --drops 2",
        ),
    ],
    "Traffic that reacts": [
        Entry(
            "bufferbloat",
            "What do a deep buffer, CoDel, L4S and BBR do to the rate and the delay of downloads?",
            "--drops 4",
            ("throughput_bps", "delay_p95_s"),
        ),
        Entry(
            "cloud_gaming",
            "How many players get their frames in time beside downloads, with and without L4S?",
            "--drops 4",
        ),
        Entry(
            "tcp_load",
            "How many downloads over TCP can one cell keep at 1 Mbit/s?",
            "--set ues=10,30,50 --drops 3",
        ),
    ],
    "Planning a network": [
        Entry(
            "factory",
            "Does a private 5G network serve a hall's cameras, robots and tablets, and what do three remedies gain?",
            "--set improved=False,True --drops 4",
        ),
    ],
    "Mobility": [
        Entry(
            "handover",
            "How do the five handover parameter sets of TR 36.839 trade link failures against ping-pongs?",
            "--set parameter_set=1,3,5 --set duration_s=3 --drops 3",
            ("failures", "ping_pongs"),
        ),
        Entry(
            "moving_video",
            "Do video users in an urban macro network keep their rate as they move faster?",
            "--set speed_kmh=120 --set duration_s=1 --scheduler Pace,ProportionalFair --drops 1",
            ("cdf rate_bps", "cdf delay_s"),
        ),
    ],
    "MIMO and 3GPP's set-ups": [
        Entry(
            "calibration",
            "What SINR and rates do the UEs have in the calibration case of TR 36.814?",
            "--set pattern=3D --drops 1",
            ("cdf mean_sinr_db", "cdf rate_bps"),
        ),
        Entry(
            "channel_hardening",
            "What does proportional fair still gain over round robin, as the antenna array grows?",
            "--set antennas=1,4,16,64 --drops 4",
            ("throughput_bps", "rate_p5_bps"),
        ),
        Entry(
            "spectral_efficiency",
            "How much spectral efficiency does multi-user MIMO add in 3GPP's dense urban and indoor hotspot?",
            '--set "place=indoor hotspot" --drops 1',
            ("spectral_efficiency", "cdf rate_bps"),
        ),
        Entry(
            "xr_dense_urban",
            "How many XR users can a cell of 3GPP's dense urban serve, with and without multi-user MIMO?",
            "--set sites=1 --set ues=24 --set duration_s=0.3 --drops 1",
            ("cdf delay_s", "rb_use"),
        ),
    ],
    "One TTI at equal power": [
        Entry(
            "snapshot_load",
            "How close do RMEC and RAISES come to the optimal assignment of RBs, as load and the MOS target rise?",
            "--set mos=4.4 --drops 4",
        ),
        Entry(
            "snapshot_quota",
            "How close do they come to the optimum if 80% to 100% of 30 UEs have to be satisfied?",
            "--set mos=4.0 --drops 4",
        ),
        Entry(
            "snapshot_two_services",
            "How close do they come to the optimum with two video services, each with its own quota?",
            "--set satisfy=80/100,100/100 --drops 4",
        ),
        Entry(
            "snapshot_three_services",
            "How close do they come to the optimum with three video services?",
            "--drops 5",
        ),
        Entry(
            "snapshot_infeasible",
            "How many UEs do they satisfy when no assignment can satisfy all?",
            "--set mos=4.4 --set ues=30 --drops 4",
        ),
    ],
    "One TTI with power allocation": [
        Entry(
            "power_load",
            "How close do PRARMEC, JRAPA and IJRAPA come to the LP bound, as load and the MOS target rise?",
            "--set mos=4.4 --drops 4",
            ("throughput_bps", "gap"),
        ),
        Entry(
            "power_quota",
            "How close do they come to the LP bound if 80% or 90% of 30 UEs have to be satisfied?",
            "--set mos=4.4 --drops 4",
            ("throughput_bps", "gap"),
        ),
        Entry(
            "power_two_services",
            "How close do PRARMEC and IJRAPA come to the LP bound with two video services?",
            "--set satisfy=80/100,100/100 --drops 4",
            ("throughput_bps", "gap"),
        ),
        Entry(
            "power_infeasible",
            "How many UEs do PRARMEC and IJRAPA satisfy when no allocation of RBs and power can satisfy all?",
            "--set mos=4.4 --drops 5",
        ),
    ],
}
ENTRIES = {entry.name: entry for entries in SECTIONS.values() for entry in entries}
