package mcdata

// WarningCode is the number by which a server says why it refused a request
// (TS 24.282 table 4.9.2-2). Zero means that it gave none.
type WarningCode int

// The codes that Muster's server sends or its client acts on.
const (
	WarnAuthorisationFailed   WarningCode = 101
	WarnBroadcast             WarningCode = 105
	WarnDeclined              WarningCode = 110
	WarnNotMember             WarningCode = 116
	WarnNoSuchCommunication   WarningCode = 137
	WarnSubscriptionRefused   WarningCode = 138
	WarnUserUnknown           WarningCode = 141
	WarnCalledPartyUnknown    WarningCode = 145
	WarnBadIndicators         WarningCode = 150
	WarnNotWithPartner        WarningCode = 179
	WarnNotByPartner          WarningCode = 180
	WarnBodyMissing           WarningCode = 199
	WarnMayNotTransmit        WarningCode = 201
	WarnTooLargeForSignalling WarningCode = 203
	WarnUnknownMessage        WarningCode = 216
	WarnFileTooLarge          WarningCode = 220
	WarnNoSuchTransmission    WarningCode = 224
	WarnTooManyDevices        WarningCode = 228
	WarnEmergencyNotAllowed   WarningCode = 233
	WarnPerilNotAllowed       WarningCode = 236
	WarnAdHocNotAllowed       WarningCode = 237
	WarnInitiateNotAllowed    WarningCode = 238
	WarnAdHocUnsupported      WarningCode = 239
	WarnNoParticipants        WarningCode = 240
	WarnParticipateNotAllowed WarningCode = 241
	WarnTooManyParticipants   WarningCode = 242
	WarnModifyNotAllowed      WarningCode = 243
	WarnUnknownGroup          WarningCode = 247
)
