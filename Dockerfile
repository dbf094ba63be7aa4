FROM python:3.11-slim

# LightGBM needs the OpenMP runtime.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libgomp1 \
    && rm -rf /var/lib/apt/lists/*

# Add torch for the lstm model, at the price of a much larger image: EXTRAS=postgres,torch
ARG EXTRAS=postgres
COPY pyproject.toml constraints.txt README.md LICENSE /src/
COPY pdmopt /src/pdmopt
RUN pip install --no-cache-dir --constraint /src/constraints.txt "/src[${EXTRAS}]" \
    && useradd --create-home --uid 10001 pdmopt

USER pdmopt
WORKDIR /home/pdmopt
ENTRYPOINT ["pdmopt"]
CMD ["worker"]
