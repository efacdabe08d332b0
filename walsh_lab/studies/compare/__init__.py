"""What each scheme costs in one cell, on the same traffic."""

from walsh_lab.catalog import Study

STUDY = Study(
    commands=["compare"],
    exports={
        "study": ["compare"],
        "result": ["Comparison", "read_comparison"],
        "summary": ["findings"],
        "page": ["html_page"],
        "figures": [
            "blocking_against_l as plot_blocking",
            "blocking_by_user as plot_users",
            "errors_against_ebn0 as plot_errors",
        ],
        "trade_off_figure": ["cost_against_n as plot_growth", "trade_off as plot_trade_off"],
    },
)
