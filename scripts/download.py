from rhotau.pipeline.job import job

with job(snakemake, "download") as record:
    from rhotau.io.download import PAPER_URL, download_paper
    from rhotau.pipeline.config import DOWNLOADS

    mirror = record.settings["download"]
    folder = f"{record.settings['output']}/{DOWNLOADS}"
    download_paper(folder, base_url=mirror if isinstance(mirror, str) else PAPER_URL)
