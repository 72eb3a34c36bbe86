# Writes survreg_readings.csv and survreg_reference.csv beside itself:
#
#     Rscript tests/baselines/tobit/make_survreg_reference.R
#
# It simulates loads from equation 1 of Horowitz, Mauch and Sowell (2013), builds the design
# without any of blbench's code, and fits it with survival::survreg. The stored files come from
# R 4.2.2 and survival 3.5-3.
library(survival)
here <- dirname(sub("--file=", "", grep("--file=", commandArgs(), value = TRUE)))
set.seed(2013)

days <- 35
hour <- rep(0:23, days)
day <- rep(seq_len(days), each = 24)
n <- length(hour)
temp_c <- round(24 + 4.5 * cos((hour - 15) * pi / 12) + rnorm(days, 0, 2.5)[day] + rnorm(n, 0, 0.7), 1)
event <- (day %in% c(9, 17, 30) & hour %in% 14:17) | (day == 22 & hour %in% 21:22)
degrees <- pmax(0, temp_c * 9 / 5 + 32 - 65)
earlier <- c(NA, degrees[-n])
after <- !event & vapply(seq_len(n), function(t) any(event[max(1, t - 3):t]), TRUE)
latent <- -0.3 + 0.3 * sin((hour - 10) * pi / 12) + 0.06 * degrees + 0.001 * degrees^2 +
  0.03 * c(0, degrees[-n]) - 0.9 * event + 0.4 * after

cut_off <- function(load, capacity) round(pmin(pmax(load, 0), capacity), 3)
capacity <- c(both = 2.2, lower = Inf, neither = Inf, merged = 2.2)
loads <- data.frame(
  both = cut_off(latent + rnorm(n, 0, 0.6), 2.2),
  lower = cut_off(latent + rnorm(n, 0, 0.6), Inf),
  neither = cut_off(latent + 6 + rnorm(n, 0, 0.6), Inf),
  merged = cut_off(latent + rnorm(n, 0, 0.6), 2.2)
)
# In `merged`, hours 2 and 3 are always off. They join each other, and then hour 4, which has
# fewer uncensored readings than hour 1. It also has a gap.
loads$merged[hour %in% 2:3 | (hour == 4 & day > 20)] <- 0
loads$merged[300:330] <- NA
stopifnot(with(loads, sum(merged[hour == 4] > 0, na.rm = TRUE) < sum(merged[hour == 1] > 0, na.rm = TRUE)))

reference <- function(name) {
  load <- loads[[name]]
  bin <- factor(if (name == "merged") ifelse(hour %in% 2:4, 2, hour) else hour)
  hours <- model.matrix(~ 0 + bin)
  x <- cbind(hours, hours * degrees, degrees^2, earlier, event, after)
  used <- !is.na(load) & !is.na(earlier)
  y <- Surv(ifelse(load <= 0, NA, load), ifelse(load >= capacity[name], NA, load), type = "interval2")
  fit <- survreg(y[used] ~ 0 + x[used, ], dist = "gaussian",
                 control = survreg.control(rel.tolerance = 1e-13, maxiter = 100))
  # Newey-West from each reading's influence on the estimates. A gap has no influence.
  influence <- matrix(0, n, ncol(x) + 1)
  influence[used, ] <- residuals(fit, type = "dfbeta")
  lags <- floor(sum(used)^0.4)
  weights <- pmax(1 - abs(outer(seq_len(n), seq_len(n), "-")) / (lags + 1), 0)
  errors <- sqrt(diag(t(influence) %*% weights %*% influence))
  # survreg's last parameter is the logarithm of sigma.
  errors[length(errors)] <- errors[length(errors)] * fit$scale
  terms <- c(rep(c("intercept", "slope"), each = nlevels(bin)), "degrees_squared",
             "degrees_hour_before", "event", "after_event", "sigma", "log_likelihood")
  data.frame(case = name, term = terms, estimate = signif(c(coef(fit), fit$scale, fit$loglik[2]), 12),
             std_error = signif(c(errors, NA), 12))
}

write.csv(data.frame(temp_c, event = as.integer(event), loads), file.path(here, "survreg_readings.csv"),
          row.names = FALSE, quote = FALSE, na = "")
write.csv(do.call(rbind, lapply(names(loads), reference)), file.path(here, "survreg_reference.csv"),
          row.names = FALSE, quote = FALSE, na = "")
