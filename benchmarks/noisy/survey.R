# The model of survey.toml in TMB. For each table: seconds of processor time for the fit with its standard errors.
suppressMessages(library(TMB))
writeLines('#include <TMB.hpp>
template<class Type> Type objective_function<Type>::operator() () {
  DATA_VECTOR(count);
  PARAMETER(level); PARAMETER(logit_memory); PARAMETER(log_sigma); PARAMETER_VECTOR(x);
  Type memory = invlogit(logit_memory), sigma = exp(log_sigma), cost = -dnorm(x(0), level, sigma, true);
  for (int i = 1; i < x.size(); i++) cost -= dnorm(x(i), level + memory * (x(i - 1) - level), sigma, true);
  for (int i = 0; i < x.size(); i++) cost -= dpois(count(i), exp(x(i)), true);
  return cost;
}', "survey.cpp")
invisible(compile("survey.cpp", "-O2"))
dyn.load(dynlib("survey"))
for (file in commandArgs(TRUE)) {
  count <- read.csv(file)$count
  start <- list(level = 2, logit_memory = 0, log_sigma = log(0.5), x = log(count + 0.5))
  seconds <- replicate(3, sum(system.time({
    model <- MakeADFun(list(count = count), start, random = "x", DLL = "survey", silent = TRUE)
    best <<- nlminb(model$par, model$fn, model$gr)
    sdreport(model)
  })[1:2]))
  cat("result", min(seconds), sprintf("%.6f", -best$objective), "\n")
}
