"""Downloads from Eurostat, the CSO and the HMD.

`downloads` reads a name such as eurostat:IE, and chooses between a cached copy and the publisher.
`services` has each publisher's client. The cache and the HTTP that they share are in `io`.
"""
