"""Print the two-stream error table of docs/reflectance.md: python -m tools.two_stream_error"""

import xcloudoptics as xco

DEPTHS = (0.1, 1.0, 10.0)
SUNS = (0, 60, 80)  # zenith angles in degrees
STREAMS = 32


def main() -> None:
    print(f"| Forcing at the top | Optical depth | {STREAMS} streams | Two-stream | Error |")
    print("|---|---:|---:|---:|---:|")
    cases = [(f"Shortwave, sun at {sun}°", "crf_sw_toa", sun) for sun in SUNS]
    for label, name, sun in [*cases, ("Longwave", "crf_lw_toa", 0)]:
        exact, quick = (
            xco.crf_sensitivity(
                optical_depth=DEPTHS,
                effective_diameter="60 um",
                solar_zenith=sun,
                daylight_hours=24,
                streams=streams,
            )[name].values.ravel()
            for streams in (STREAMS, None)
        )
        for depth, many, two in zip(DEPTHS, exact, quick, strict=True):
            error = f"{two - many:+.1f} ({two / many - 1:+z.0%})".replace("%", " %")
            print(f"| {label} | {depth:g} | {many:.1f} | {two:.1f} | {error} |")


if __name__ == "__main__":
    main()
