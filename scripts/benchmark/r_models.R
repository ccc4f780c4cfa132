# Reads half-hour counts on standard input, and writes the fitted means.
package <- commandArgs(trailingOnly = TRUE)[1]
suppressMessages(library(package, character.only = TRUE))
counts <- read.csv(file("stdin"))
counts$day <- factor(counts$day)

if (package == "glmmTMB") {
  basis <- paste(grep("^b[0-9]", names(counts), value = TRUE), collapse = " + ")
  model <- as.formula(sprintf("trips ~ 0 + %s + rr(0 + %s | day, d = 6)", basis, basis))
  fit <- glmmTMB(model, counts, family = poisson, se = FALSE)
} else {
  model <- trips ~ s(hour, bs = "cc", k = 13) + s(day, bs = "re")
  fit <- bam(model, poisson, counts, knots = list(hour = c(0, 24)), discrete = TRUE)
}
write(fitted(fit), stdout(), ncolumns = 1)
