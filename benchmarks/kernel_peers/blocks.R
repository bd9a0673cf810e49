# Arguments: "est.rf", "calc_genoprob" or "pairwise_rf", and R/qtl's cross type or the ploidy.
# Reads calls.csv, with markers in rows in map order, and prints the step's CPU seconds.
args <- commandArgs(trailingOnly = TRUE)
input <- read.csv("calls.csv", row.names = 1)
if (args[1] == "pairwise_rf") {
  suppressMessages(library(mappoly2))
  table <- data.frame(marker = rownames(input), input[3:4], input[1], position = seq_len(nrow(input)),
                      ref = "A", alt = "C", input[-(1:4)])
  write.csv(table, "mappoly.csv", row.names = FALSE)
  data <- read_geno_csv("mappoly.csv", as.integer(args[2]), as.integer(args[2]))
  data <- filter_data(data, mrk.thresh = 0.25, ind.thresh = 0.25, plot.screening = FALSE)
  markers <- length(data$screened.data$mrk.names)
  step <- function() pairwise_rf(data, ncpus = 1)
} else {
  markers <- nrow(input)
  chromosomes <- lapply(split(input, input[[1]]), function(own) structure(
    list(data = t(own[-(1:2)]) + 1, map = setNames(own[[2]], rownames(own))), class = "A"))
  cross <- structure(list(geno = chromosomes, pheno = data.frame(y = seq_len(ncol(input) - 2))),
                     class = c(args[2], "cross"))
  if (args[1] == "est.rf") {
    library(qtl)
    step <- function() suppressWarnings(est.rf(cross))
  } else {
    library(qtl2)
    cross <- convert2cross2(cross)
    step <- function() calc_genoprob(cross, error_prob = 0.01)
  }
}
seconds <- Inf
for (turn in 1:3) {
  seconds <- min(seconds, sum(system.time(step())[1:2]))
  if (seconds > 5) break
}
cat("\n", markers, seconds, "\n")
