# Usage: Rscript glasso.R glasso|huge FOLDER SIZE PENALTY...
# Reads FOLDER/covariance and writes FOLDER/precisions, as raw doubles. Prints the CPU seconds.
arguments <- commandArgs(trailingOnly = TRUE)
package <- arguments[1]
folder <- arguments[2]
size <- as.integer(arguments[3])
penalties <- as.numeric(arguments[-(1:3)])
invisible(loadNamespace(package))
covariance <- matrix(readBin(file.path(folder, "covariance"), "double", size^2), size)

# Cold starts: with an unpenalised diagonal, glasso's warm start is not sure to end.
by_glasso <- function(penalty) glasso::glasso(covariance, penalty, penalize.diagonal = FALSE)$wi
seconds <- system.time(
  precisions <- if (package == "glasso") {
    lapply(penalties, by_glasso)
  } else {
    huge::huge.glasso(covariance, lambda = penalties, verbose = FALSE)$icov
  }
)

writeBin(unlist(lapply(precisions, as.matrix)), file.path(folder, "precisions"))
cat(seconds[["user.self"]] + seconds[["sys.self"]])
