# Usage: Rscript tmvtnorm.R FOLDER SIZE SWEEPS
# Reads FOLDER/precision and FOLDER/bounds and writes FOLDER/draws, as raw doubles.
# Prints the CPU seconds.
arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[1]
size <- as.integer(arguments[2])
sweeps <- as.integer(arguments[3])
suppressMessages(library(tmvtnorm))
read_columns <- function(name, columns) {
  matrix(readBin(file.path(folder, name), "double", size * columns), size)
}
precision <- as(Matrix(read_columns("precision", size), sparse = TRUE), "generalMatrix")
bounds <- read_columns("bounds", 2)
sample <- function(count) {
  rtmvnorm.sparseMatrix(count, rep(0, size), precision, bounds[, 1], bounds[, 2])
}

set.seed(1)
invisible(sample(2))
seconds <- system.time(draws <- sample(sweeps))

writeBin(as.vector(draws), file.path(folder, "draws"))
cat(seconds[["user.self"]] + seconds[["sys.self"]])
