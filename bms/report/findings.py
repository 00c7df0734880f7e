"""A log's findings in words, for the terminal and the report alike."""

from bms.replay.filter_run import Estimation


def finding_lines(result: Estimation) -> list[str]:
    standing = {(each.kind, each.cell) for each in result.final.findings}
    lines = []
    for finding in result.findings:
        hours = (finding.time_s - result.time_s[0]) / 3600
        when = f"{hours:.0f} hours" if hours < 48 else f"{hours / 24:.1f} days"
        cleared = "" if (finding.kind, finding.cell) in standing else ", and cleared later"
        lines.append(f"Found {when} into the log{cleared}: {finding.message}")
    return lines
