# The REST route of each call.
type: google.api.Service
config_version: 3
http:
  rules:
    - {selector: patiencerpc.Patience.GetStatus, get: /v1/status}
    - {selector: patiencerpc.Patience.Diagnose, get: /v1/diagnosis}
    - {selector: patiencerpc.Patience.SetPaused, post: /v1/paused, body: "*"}
    - {selector: patiencerpc.Patience.Pay, post: /v1/payments, body: "*"}
    - {selector: patiencerpc.Patience.Preview, post: /v1/preview, body: "*"}
    - {selector: patiencerpc.Patience.PayBatch, post: /v1/batches, body: "*"}
    - {selector: patiencerpc.Patience.PreviewBatch, post: /v1/batches/preview, body: "*"}
    - {selector: patiencerpc.Patience.ReadPayouts, post: /v1/batches/read, body: "*"}
    - {selector: patiencerpc.Patience.ExportPayments, get: /v1/export}
    - {selector: patiencerpc.Patience.CancelPayments, post: /v1/cancel, body: "*"}
    - {selector: patiencerpc.Patience.EditPayment, post: "/v1/payments/{id}/edit", body: "*"}
    - {selector: patiencerpc.Patience.ListPayments, get: /v1/payments}
    - {selector: patiencerpc.Patience.GetPayment, get: "/v1/payments/{id}"}
    - {selector: patiencerpc.Patience.FollowPayment, get: "/v1/payments/{id}/follow"}
    - {selector: patiencerpc.Patience.CancelPayment, post: "/v1/payments/{id}/cancel"}
    - {selector: patiencerpc.Patience.SendNow, post: "/v1/payments/{id}/send"}
    - {selector: patiencerpc.Patience.SubscribePayments, get: /v1/events}
    - {selector: patiencerpc.Patience.ListAttempts, get: /v1/attempts}
    - {selector: patiencerpc.Patience.ForecastChannels, get: /v1/forecasts}
    - {selector: patiencerpc.Patience.ListFlows, get: /v1/flows}
    - {selector: patiencerpc.Patience.GetCoalition, get: /v1/coalition}
    - {selector: patiencerpc.Patience.ListRounds, get: /v1/coalition/rounds}
    - {selector: patiencerpc.Patience.GetRound, get: "/v1/coalition/rounds/{number}"}
    - {selector: patiencerpc.Patience.GetLedger, get: /v1/coalition/ledger}
    - {selector: patiencerpc.Patience.ListPeers, get: /v1/peers}
    - {selector: patiencerpc.Patience.ListRules, get: /v1/rules}
    - {selector: patiencerpc.Patience.SetRule, post: /v1/rules, body: "*"}
    - {selector: patiencerpc.Patience.PreviewRule, post: /v1/rules/preview, body: "*"}
    - {selector: patiencerpc.Patience.RemoveRule, post: /v1/rules/remove, body: "*"}
    - {selector: patiencerpc.Patience.Backup, get: /v1/backup}
    - {selector: patiencerpc.Patience.StartTrials, post: /v1/trials, body: "*"}
    - {selector: patiencerpc.Patience.ListTrials, get: /v1/trials}
    - {selector: patiencerpc.Patience.StopTrials, post: /v1/trials/stop}
    - {selector: patiencerpc.Patience.ExportTrials, get: /v1/trials/export}
